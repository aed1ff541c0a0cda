"""CasADi functions and Python values as C text.

CasADi's own generator gives each function external names and an indirect calling convention. This
one writes `static` functions with `restrict` arguments, so that two FMUs' sources link together.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import casadi as ca

from fmu_src.errors import BuildError

_OPERATIONS = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2 * {0}",
    ca.OP_INV: "1 / {0}",
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_NOT: "{0} == 0",
    ca.OP_AND: "{0} != 0 && {1} != 0",
    ca.OP_OR: "{0} != 0 || {1} != 0",
    ca.OP_IF_ELSE_ZERO: "{0} != 0 ? {1} : 0",
    ca.OP_SIGN: "({0} > 0) - ({0} < 0)",
    ca.OP_FMIN: "{0} < {1} || {1} != {1} ? {0} : {1}",
    ca.OP_FMAX: "{0} > {1} || {1} != {1} ? {0} : {1}",
    ca.OP_POW: "pow({0}, {1})",
    ca.OP_CONSTPOW: "pow({0}, {1})",
}
#: Functions of one argument that C and CasADi call by the same name.
LIBM = ("exp", "log", "sqrt", "sin", "cos", "acos", "tanh", "floor", "ceil", "fabs")
_OPERATIONS |= {getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in LIBM}


def function(source: ca.Function) -> str:
    """`static void name(inputs..., outputs...)`, each argument an array of nonzeros."""
    inputs = [f"in{i}" for i in range(source.n_in())]
    outputs = [f"out{i}" for i in range(source.n_out())]
    arguments = [f"const double *RESTRICT {name}" for name in inputs]
    arguments += [f"double *RESTRICT {name}" for name in outputs]
    lines = [f"static void {source.name()}({', '.join(arguments)}) {{"]
    lines.append("    " + ", ".join(f"(void){name}" for name in inputs + outputs) + ";")
    names: dict[int, str] = {}  # CasADi reuses its registers; C gets each value once
    for k in range(source.n_instructions()):
        operation = source.instruction_id(k)
        reads, writes = source.instruction_input(k), source.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            lines.append(f"    {outputs[writes[0]]}[{writes[1]}] = {names[reads[0]]};")
            continue
        if operation == ca.OP_INPUT:
            value = f"{inputs[reads[0]]}[{reads[1]}]"
        elif operation == ca.OP_CONST:
            value = number(source.instruction_constant(k))
        elif operation in _OPERATIONS:
            value = _OPERATIONS[operation].format(*(names[register] for register in reads))
        else:
            raise BuildError(f"{source.name()} uses CasADi operation {operation}, which has no C")
        names[writes[0]] = f"v{k}"
        lines.append(f"    const double v{k} = {value};")
    return "\n".join([*lines, "}"])


def number(value: float) -> str:
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return repr(float(value))


def string(text: str) -> str:
    r"""A literal that is plain ASCII whatever the text holds.

    >>> print(string('é "*/'))
    "\303\251 \042*/"
    """
    safe = (
        chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in text.encode()
    )
    return f'"{"".join(safe)}"'


def array(declaration: str, items: Iterable[object], per_line: int = 8) -> str:
    """`static const declaration = {items}`. C has no empty arrays, so those get one zero."""
    texts = [str(item) for item in items]
    rows = [", ".join(texts[i : i + per_line]) for i in range(0, len(texts), per_line)]
    body = "".join(f"    {row},\n" for row in rows)
    return f"static const {declaration} = " + (f"{{\n{body}}};" if rows else "{0};")
