function loaded = bdIsLoaded(model)
  global diagrams
  loaded = isfield(diagrams, model);
end
