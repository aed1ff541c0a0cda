function open_system(model)
  % Prints the diagram, with each FMU port's variable.
  global diagrams
  diagram = diagrams.(model);
  for name = diagram.blocks.keys()
    block = diagram.blocks(name{1});
    for i = 1:numel(block.inputs)
      assert(diagram.lines.isKey(sprintf('%s/%d', name{1}, i)), '%s has an open input', name{1});
    end
  end
  shown = struct('model', model, 'settings', diagram.settings);
  shown.lines = diagram.lines.values();
  shown.blocks = diagram.blocks.values();
  printf('%s\n', jsonencode(shown));
end
