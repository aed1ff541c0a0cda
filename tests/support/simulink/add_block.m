function add_block(source, path, varargin)
  global diagrams libraries
  assert(isfield(libraries, strtok(source, '/')), 'the library of %s is not loaded', source);
  [model, name] = strtok(path, '/');
  block = struct('name', name(2:end), 'source', source, 'inputs', {{}}, 'outputs', {{}});
  switch source
    case 'simulink/Sources/Constant'
      block.outputs = {struct('name', 'Value')};
    case 'simulink/Sinks/To Workspace'
      block.inputs = {struct('name', 'VariableName', 'type', 'any')};
    otherwise
      assert(source, 'simulink_extras/FMU Import/FMU');
  end
  blocks = diagrams.(model).blocks;
  assert(!blocks.isKey(block.name) && !any(block.name == '/'), 'cannot add %s', path);
  blocks(block.name) = block;
  set_param(path, varargin{:});
end
