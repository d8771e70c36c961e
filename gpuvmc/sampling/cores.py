"""Near a nucleus, an electron moves on the scale of its core.

One step size for all would leave either the 1s electrons stuck or the valence electrons crawling.
"""

from collections.abc import Sequence

from gpuvmc.formula.gaussians import Basis
from gpuvmc.graph.gaussians import offset_from
from gpuvmc.graph.tables import Records
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import TINY, Value, root, select

_CORE = 0.5  # in bohr/Z
_LONGEST = 3  # bohr


def local_scale(code: Trace, basis: Basis, position: Sequence[Value]) -> Value:
    """What the step size is multiplied by: about the distance to the nearest nucleus, in bohr."""
    nuclei = Records(
        [
            dict(zip("xyz", basis.centres[k], strict=True)) | {"core": _CORE / basis.charges[k]}
            for k in basis.nuclei
        ]
    )
    scale = code.variable(_LONGEST)
    for nucleus in nuclei.each(code):
        own = root(offset_from(nucleus, position)[1] + TINY) + nucleus["core"]
        scale.value = select(own < scale.value, own, scale.value)
    return scale.value
