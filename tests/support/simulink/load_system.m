function load_system(name)
  global libraries
  libraries.(name) = true;
end
