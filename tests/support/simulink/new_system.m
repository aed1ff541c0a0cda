function new_system(model)
  global diagrams
  assert(isvarname(model) && !bdIsLoaded(model), 'cannot make a diagram named %s', model);
  diagrams.(model) = struct('settings', struct(), 'blocks', containers.Map(), 'lines', containers.Map());
end
