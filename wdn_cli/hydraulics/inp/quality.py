"""Makes an input file simulate water age."""

from wdn_cli.hydraulics.inp.file import InpFile


def simulate_age(file: InpFile) -> None:
    """The file's initial qualities stay only if they are ages. EPANET would read a concentration as hours."""
    options = [line.words for line in file.rows("OPTIONS") if line.words[0].upper().startswith("QUAL")]
    if not (options and "".join(options[-1][1:2]).upper().startswith("AGE")):
        file.set_option("OPTIONS", "QUALITY", "AGE")
        file.remove("QUALITY", lambda _: True)
