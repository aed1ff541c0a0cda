function add_line(model, from, to, varargin)
  global diagrams
  diagram = diagrams.(model);
  [source, output] = port(diagram, from, 'outputs');
  [target, input] = port(diagram, to, 'inputs');
  assert(!diagram.lines.isKey(to), '%s has a line already', to);
  assert(any(strcmp(input.type, {output.type, 'any'})), '%s and %s differ in type', from, to);
  diagram.lines(to) = {source, output.name, target, input.name};
end

function [name, found] = port(diagram, text, side)
  [name, number] = strtok(text, '/');
  ports = diagram.blocks(name).(side);
  number = str2double(number(2:end));
  assert(number <= numel(ports), 'there is no port %s among the %s', text, side);
  found = ports{number};
end
