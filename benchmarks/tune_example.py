"""The table of `idcom tune` that the manual shows, for Wood-Berry with no style and the default errors."""

from benchmarks.control_cases import reference_model, wood_berry
from benchmarks.figures import Figures, table
from host_tools.design.linear.plants import ModelError
from host_tools.tuning.comparison import compare_styles
from host_tools.tuning.tables import comparison_table


def measure() -> Figures:
    comparison = compare_styles(wood_berry(), reference_model("wood-berry"), ModelError())
    headings, *rows = comparison_table(comparison)
    return {"table": table(headings, rows)}
