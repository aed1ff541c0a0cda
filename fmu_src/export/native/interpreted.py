"""A long CasADi function as a table of instructions, and a C loop that runs them.

A compiler would take minutes over the Jacobian of a large mixture, and its code would not fit the
processor's cache. The loop is about as fast as that code, as it serves several stages at once.
"""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca

from fmu_src.export.native import ccode

#: An instruction is one number: its operation in the lowest bits, then a target and two operands.
OPERATION_BITS, FIELD_BITS = 7, 19
#: Nearly all of a function. They are chosen with no branch, which would be mispredicted.
_USUAL = {ca.OP_ADD: 0, ca.OP_TWICE: 0, ca.OP_SUB: 1, ca.OP_MUL: 2, ca.OP_SQ: 2}
_PRODUCT = 2

_LOOP = """GENERATED {prototype} {{
    {real} w[{registers}];
{unused}
    memset(w, 0, sizeof w);
    w[{minus_one}] -= 1;
    for (size_t k = 0; k < sizeof {name}_code / sizeof *{name}_code; k++) {{
        const uint64_t code = {name}_code[k], mask = (1 << {field}) - 1;
        const uint64_t operation = code % (1 << {bits}), t = code >> {bits} & mask;
        const uint64_t a = code >> ({bits} + {field}) & mask, b = code >> ({bits} + 2 * {field});
        if (operation < 3) {{
            const {real} results[] = {{w[a] + w[b], w[a] - w[b], w[a] * w[b]}};
            w[t] = results[operation];
            continue;
        }}
        switch (operation) {{
{cases}
        }}
    }}
}}"""


def can_interpret(source: ca.Function) -> bool:
    sizes = [source.sz_w() + 1, *map(source.nnz_out, range(source.n_out()))]
    return max(sizes) < 2**FIELD_BITS and not source.find_functions()


def function(source: ca.Function, real: str) -> str:
    """As `ccode.function`."""
    statements: dict[str, int] = {}
    constants: dict[str, int] = {}
    name, code = source.name(), []
    for operation, target, a, b in _instructions(source, real, constants):
        if isinstance(operation, str):
            operation = statements.setdefault(operation, 3 + len(statements))
        code.append(operation | (target | (a | b << FIELD_BITS) << FIELD_BITS) << OPERATION_BITS)
    loop = _LOOP.format(
        prototype=ccode.prototype(source, real),
        real=real,
        registers=source.sz_w() + 1,
        minus_one=source.sz_w(),
        unused=f"{ccode.unused(source)}\n    (void){name}_constants;",
        name=name,
        bits=OPERATION_BITS,
        field=FIELD_BITS,
        cases="\n".join(f"        case {n}: {text}; break;" for text, n in statements.items()),
    )
    tables = (
        ccode.array(f"double {name}_constants[]", constants),
        ccode.array(f"uint64_t {name}_code[]", code),
    )
    return "\n".join([*tables, loop])


def _instructions(
    source: ca.Function, real: str, constants: dict[str, int]
) -> Iterator[tuple[int | str, int, int, int]]:
    """Each is a usual operation's number or else a C statement, then a target and operands."""
    value = f"{source.name()}_constants[a]"
    load = f"w[t] = SPREAD({value})" if real == "Lanes" else f"w[t] = {value}"
    others = {operation: _statement(form, real) for operation, form in ccode.OPERATIONS.items()}
    kind, inputs, outputs = (
        source.instruction_id,
        source.instruction_input,
        source.instruction_output,
    )
    for k in range(source.n_instructions()):
        operation, writes = kind(k), outputs(k)
        if operation == ca.OP_CONST:
            number = ccode.number(source.instruction_constant(k))
            yield load, writes[0], constants.setdefault(number, len(constants)), 0
        elif operation == ca.OP_INPUT:
            argument, element = inputs(k)
            yield f"w[t] = in{argument}[a]", writes[0], element, 0
        elif operation == ca.OP_OUTPUT:
            yield f"out{writes[0]}[t] = w[a]", writes[1], inputs(k)[0], 0
        elif operation == ca.OP_NEG:
            yield _PRODUCT, writes[0], inputs(k)[0], source.sz_w()
        else:
            reads = inputs(k)
            yield _USUAL.get(operation, others[operation]), writes[0], reads[0], reads[-1]


def _statement(form: str, real: str) -> str:
    if real != "Lanes" or form in ccode.VECTOR_FORMS:
        form = ccode.VECTOR_FORMS[form] if real == "Lanes" else form
        return f"w[t] = {form.format('w[a]', 'w[b]')}"
    return f"EACH_LANE LANE(w[t]) = {form.format('LANE(w[a])', 'LANE(w[b])')}"
