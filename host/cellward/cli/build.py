"""`cellward build`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.output import JsonFlag, note, print_json, working


def command(
    pack_file: Annotated[Path, typer.Argument(metavar="pack.toml", help="The pack to build for.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Make the image and the firmware for a pack's board."""
    from cellward.building.build import build
    from cellward.pack.pack_file import load_pack
    from cellward.pack.ratings import BOUNDS
    from cellward.remote.values import user_values
    from cellward.user_units import user_unit

    pack = load_pack(pack_file)
    with working("Building"):
        result = build(pack, out)
    for warning in result.warnings:
        note(f"Warning: {warning}")
    if as_json:
        print_json({**asdict(result), "settings": user_values(pack.settings)})
        return

    settings, model = pack.settings, pack.model
    print(
        f"Built {out} for the {result.board} board: {settings['cell_count']} in series, "
        f"{model.capacity_ah:g} Ah, {model.chemistry.upper()}."
    )
    firmware_kib = (sum(result.files.values()) - result.image_bytes) / 1024
    errors = "open circuit {open_circuit:.2f} mV, 10 s at 1C {pulse:.2f} mV"
    rows = {
        "Image": f"{result.image}, {result.image_bytes:,} bytes",
        "Firmware": f"{len(result.files) - 1} files, {firmware_kib:.0f} KiB",
        "Largest rounding error": errors.format_map(result.rounding_error_mv),
        "Shunt": f"{pack.board.wiring.shunt_mohm:g} milliohm: every current limit rests on it",
        "Fail-safe": result.fail_safe,
    }
    for name in (*(bound.setting for bound in BOUNDS), "short_circuit_ma"):
        rows[user_unit(name).name] = user_unit(name).quantity(settings[name])
    for label, value in rows.items():
        print(f"  {label:25}{value}")
