"""The form for ARM boards: LLVM's machine code, as the data of one `asm_thumb` function.

Viper's code for the same step is over twice as large, and would not leave a Pico enough RAM. This
is ARMv6-M code, which every Cortex-M runs, and it calls nothing outside itself.
"""

import struct

from cellward.lowering.ir import Routine
from cellward.lowering.llvm import Assembler
from cellward.lowering.writer import HEADING

TRIPLE = "thumbv6m-none-eabi"
HALFWORDS_PER_LINE = 32
# A table of jumps, a loop turned into memset, or the calls of `minsize` would need a linker.
SELF_CONTAINED = 'noinline nounwind optsize "no-builtins" "no-jump-tables"="true"'
RELOCATION_SECTIONS = (4, 9)
EXECUTABLE = 4

# ARMv6-M cannot divide. Like Python's, this quotient rounds down; a divisor of 0 gives 0.
FLOOR_DIVIDE = f"""
define internal i32 @floor_divide(i32 %dividend, i32 %divisor) {SELF_CONTAINED} {{
entry:
  %flip = ashr i32 %divisor, 31
  %divisor_flipped = xor i32 %divisor, %flip
  %size = sub i32 %divisor_flipped, %flip
  %dividend_flipped = xor i32 %dividend, %flip
  %signed = sub i32 %dividend_flipped, %flip
  ; For a negative n, n // d is ~(~n // d).
  %sign = ashr i32 %signed, 31
  %whole = xor i32 %signed, %sign
  %by_zero = icmp eq i32 %size, 0
  br i1 %by_zero, label %done, label %widen
widen:
  %wide = phi i32 [%size, %entry], [%wider, %widen]
  %unit = phi i32 [1, %entry], [%larger, %widen]
  %wider = shl i32 %wide, 2
  %larger = shl i32 %unit, 2
  %quarter = lshr i32 %whole, 2
  %fits_again = icmp ule i32 %wide, %quarter
  br i1 %fits_again, label %widen, label %begin
begin:
  %first_part = shl i32 %wide, 1
  %first_bit = shl i32 %unit, 1
  br label %try
try:
  %part = phi i32 [%first_part, %begin], [%next_part, %next]
  %bit = phi i32 [%first_bit, %begin], [%next_bit, %next]
  %rest = phi i32 [%whole, %begin], [%next_rest, %next]
  %so_far = phi i32 [0, %begin], [%quotient, %next]
  %fits = icmp uge i32 %rest, %part
  br i1 %fits, label %take, label %next
take:
  %less = sub i32 %rest, %part
  %more = or i32 %so_far, %bit
  br label %next
next:
  %next_rest = phi i32 [%rest, %try], [%less, %take]
  %quotient = phi i32 [%so_far, %try], [%more, %take]
  %next_part = lshr i32 %part, 1
  %next_bit = lshr i32 %bit, 1
  %over = icmp eq i32 %next_bit, 0
  br i1 %over, label %done, label %try
done:
  %found = phi i32 [%sign, %entry], [%quotient, %next]
  %result = xor i32 %found, %sign
  ret i32 %result
}}
"""


class _ThumbAssembler(Assembler):
    word = "i32"
    context = "ptr noalias %m"

    def narrowed(self, value: str) -> str:
        return value

    def widened(self, value: str) -> str:
        return value

    def divide(self, symbol: str, dividend: str, divisor: str) -> str:
        quotient = self.emit(f"call i32 @floor_divide(i32 {dividend}, i32 {divisor})")
        if symbol == "//":
            return quotient
        return self.emit(f"sub i32 {dividend}, {self.emit(f'mul i32 {quotient}, {divisor}')}")


def thumb_module(routines: list[Routine]) -> str:
    """MicroPython passes the array's address in r0, and saves the registers that it needs."""
    code = machine_code(routines)
    halfwords = struct.unpack(f"<{len(code) // 2}H", code)
    lines = [HEADING, "import micropython", "@micropython.asm_thumb", "def step(r0):", "\talign(4)"]
    for first in range(0, len(halfwords), HALFWORDS_PER_LINE):
        row = halfwords[first : first + HALFWORDS_PER_LINE]
        lines.append(f"\tdata(2, {', '.join(map(str, row))})")
    return "\n".join([*lines, ""])


def machine_code(routines: list[Routine]) -> bytes:
    """Enter it at its first byte, which must be on a word's boundary. It leaves past its last."""
    # The step comes first, so that it needs no looking up.
    functions = [_ThumbAssembler(routine, SELF_CONTAINED).lines for routine in reversed(routines)]
    assembly = "\n".join(line for lines in functions for line in lines) + FLOOR_DIVIDE
    text = _text_of(_compile(assembly.replace("internal i32 @step(", "i32 @step(")))
    text += bytes(-len(text) % 4)
    return _branch_with_link(4) + _branch_with_link(len(text)) + text


def _compile(assembly: str) -> bytes:
    from llvmlite import binding

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(TRIPLE).create_target_machine(
        cpu="cortex-m0plus", opt=2, reloc="static", codemodel="small"
    )
    module = binding.parse_assembly(assembly)
    module.triple, module.data_layout = TRIPLE, str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def _text_of(elf: bytes) -> bytes:
    """The code of an object file, which must be in one section and need no relocation."""
    (table,) = struct.unpack_from("<I", elf, 32)
    entry_bytes, count = struct.unpack_from("<HH", elf, 46)
    sections = [struct.unpack_from("<10I", elf, table + n * entry_bytes) for n in range(count)]
    code = [n for n, section in enumerate(sections) if section[2] & EXECUTABLE and section[5]]
    relocated = [section[7] for section in sections if section[1] in RELOCATION_SECTIONS]
    if len(code) != 1 or code[0] in relocated:
        raise AssertionError("LLVM's code for the step is not self-contained")
    _, _, _, _, first, size, *_ = sections[code[0]]
    return elf[first : first + size]


def _branch_with_link(forward_bytes: int) -> bytes:
    """BL, counted from the instruction after it."""
    return struct.pack("<HH", 0xF000 | forward_bytes >> 12, 0xF800 | forward_bytes >> 1 & 0x7FF)
