"""The Numba and checked forms.

The routines go to Numba as LLVM assembly inside one intrinsic. Written as Python, the same code
spends minutes in Numba's type inference, though every value is known to be an integer.
"""

from hashlib import sha256

from cellward.lowering.checks import Checks
from cellward.lowering.ir import Routine
from cellward.lowering.llvm import Assembler
from cellward.lowering.writer import HEADING

MODULE = '''\
{heading}
from llvmlite import binding, ir
from numba import njit, types
from numba.extending import intrinsic
from numpy import frombuffer, zeros

# Numba can only keep the machine code of a module that is a file.
CACHE = "__file__" in globals()
SITES = {sites!r}
ASSEMBLY = """
{assembly}
"""

@intrinsic
def lowered_step(typing, memory, words, failure):
    def generate(context, builder, signature, arguments):
        module = binding.parse_assembly(ASSEMBLY)
        module.triple, module.data_layout = builder.module.triple, str(context.target_data)
        context.active_code_library.add_llvm_module(module)
        memory, words, failure = arguments
        given = [
            context.make_array(signature.args[0])(context, builder, memory).data,
            words,
            context.make_array(signature.args[2])(context, builder, failure).data,
        ]
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in given])
        return builder.call(ir.Function(builder.module, kind, "{entry}"), given)
    return types.int64(memory, words, failure), generate

@njit("void(int32[::1], int64[::1])", cache=CACHE)
def kernel(memory, failure):
    lowered_step(memory, len(memory), failure)

def explain(failure):
    return SITES[failure[0] - 1].format(failure[1])

def step(memory):
    failure = zeros(2, "int64")
    kernel(frombuffer(memory, "int32"), failure)
    if failure[0]:
        from cellward.lowering import RangeError
        raise RangeError(explain(failure))
'''


def numba_module(routines: list[Routine], checks: Checks) -> str:
    """Besides `step`, the module has `kernel`, which other compiled code can call."""
    functions = [
        Assembler(routine, _attributes(routine, checks), checks.enabled).lines
        for routine in routines
    ]
    assembly = "\n".join(line for lines in functions for line in lines)
    # Numba puts every module's symbols into one process, so each core needs a name of its own.
    entry = f"cellward_step_{sha256(assembly.encode()).hexdigest()[:16]}"
    assembly = assembly.replace("define internal i64 @step(", f"define i64 @{entry}(")
    return MODULE.format(heading=HEADING, sites=checks.sites, assembly=assembly, entry=entry)


def _attributes(routine: Routine, checks: Checks) -> str:
    # Thousands of checks take long to optimise, and run quickly enough as they are.
    return "noinline optnone" if checks.enabled else "noinline" if routine.cold else ""
