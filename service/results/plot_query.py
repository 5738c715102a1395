"""What a request for a plot may say."""

from typing import Literal

from pydantic import Field

from service.errors import bad_query
from service.results.selection import SelectionQuery

Kind = Literal["solution", "stability", "history", "study"]
Format = Literal["png", "svg", "gif"]


class PlotQuery(SelectionQuery):
    kind: Kind | None = Field(None, description="Default: `study` for a study, and otherwise `solution`")
    format: Format = Field("png", description="A GIF of the solution is an animation")
    view: Literal["profiles", "map"] | None = Field(None, description="One of the two views of a solution on a line")

    def require_fit(self, kind: Kind) -> None:
        """Refuses a selection that this kind of plot would have to ignore."""
        if kind == "solution":
            return
        used = {"kind", "format", "field"} if kind == "history" else {"kind", "format"}
        for key in self.model_dump(exclude_defaults=True, exclude=used):
            raise bad_query(key, f"`{key}` does not apply to a {kind} plot. Leave it out.")
