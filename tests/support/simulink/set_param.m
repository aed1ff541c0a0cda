function set_param(path, varargin)
  global diagrams
  [model, name] = strtok(path, '/');
  if isempty(name)
    known = {'SolverType', 'Solver', 'FixedStep', 'StopTime', 'BlockReduction', 'ReturnWorkspaceOutputs'};
    diagrams.(model).settings = with(diagrams.(model).settings, known, varargin);
    return
  end
  blocks = diagrams.(model).blocks;
  block = blocks(name(2:end));
  switch block.source
    case 'simulink/Sources/Constant'
      block = with(block, {'Position', 'ShowName', 'Value'}, varargin);
      block.outputs{1}.type = class(eval(block.Value));
    case 'simulink/Sinks/To Workspace'
      block = with(block, {'Position', 'ShowName', 'VariableName', 'SaveFormat', 'Decimation'}, varargin);
      assert(isvarname(block.VariableName) && numel(block.VariableName) <= 63);
    otherwise
      known = {'Position', 'FMUName', 'FMUMode', 'FMUInputMapping', 'FMUOutputMapping', ...
               'FMUSampleTime', 'FMUDebugLogging', 'FMUDebugLoggingRedirect', 'FMUDebugLoggingFilter'};
      block = with_ports(with(block, known, varargin));
  end
  blocks(block.name) = block;
end

function target = with(target, known, pairs)
  for i = 1:2:numel(pairs)
    assert(any(strcmp(pairs{i}, known)), 'there is no parameter %s', pairs{i});
    target.(pairs{i}) = pairs{i + 1};
  end
end

function block = with_ports(block)
  if !isfield(block, 'FMUName'), return, end
  assert(isempty(fileparts(block.FMUName)), 'FMUName takes no path');
  assert(isfield(block, 'FMUMode') && strcmp(block.FMUMode, 'CoSimulation'), 'the block would ask for its mode');
  block.file = file_in_loadpath(block.FMUName);  % the current folder comes first
  assert(!isempty(block.file), '%s is not on the path', block.FMUName);
  unzip(block.file, folder = tempname());
  xml = fileread(fullfile(folder, 'modelDescription.xml'));
  confirm_recursive_rmdir(false);
  rmdir(folder, 's');
  types = struct('Real', 'double', 'Float64', 'double', 'Integer', 'int32', 'Int32', 'int32', 'Boolean', 'logical');
  for side = {'Input', 'Output'}
    ports = {};
    pattern = ['<(\w+) name="([^"]*)"[^>]* causality="' lower(side{1}) '"[^>]*>\s*(?=</?(\w+))'];
    for found = regexp(xml, pattern, 'tokens')
      [tag, name, inner] = found{1}{:};
      ports{end + 1} = struct('name', name, 'type', types.(merge(strcmp(tag, 'ScalarVariable'), inner, tag)));
    end
    mapping = ['FMU' side{1} 'Mapping'];
    is_flat = isfield(block, mapping) && strcmp(block.(mapping), 'Flat');
    block.([lower(side{1}) 's']) = ports(repmat(is_flat, size(ports)));  % buses would fit no line
  end
end
