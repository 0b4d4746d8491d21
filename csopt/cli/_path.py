"""`csopt path`."""

from argparse import Namespace

import numpy as np

from .. import plot
from .._files import ARRAY_SUFFIXES, write_array
from ..formulations import lasso_path
from ._inputs import check_outputs, read_data
from ._report import Report, figure, wrote


def run(args: Namespace) -> Report:
    check_outputs(args, ARRAY_SUFFIXES)
    data = read_data(args)
    path = lasso_path(data.A, data.y)
    names = np.array(data.names or [f"x[{j}]" for j in range(len(path.coefs))])
    # Between two knots an entry is in use if it is non-zero at either.
    nonzero = path.coefs != 0
    below = nonzero | np.column_stack([nonzero[:, 1:], nonzero[:, -1]])
    lines = [data.source, f"{'lam':>18}  non-zero  enters (+) or leaves (-)"]
    for i, knot in enumerate(path.knots):
        changes = [f"+{name}" for name in names[below[:, i] & ~nonzero[:, i]]]
        if i > 0:
            changes += [f"-{name}" for name in names[nonzero[:, i - 1] & ~nonzero[:, i]]]
        lines.append(f"{knot:18.12g}  {nonzero[:, i].sum():8}  {' '.join(changes)}".rstrip())
    if args.output is not None:
        write_array(args.output, np.column_stack([path.knots, path.coefs.T]), "path")
    if args.plot is not None:
        with figure(args.plot) as canvas:
            plot.path(path, ax=canvas.subplots())
    text = "\n".join(lines + wrote(args.output, args.plot))
    return Report(text, {"names": data.names, "knots": path.knots, "coefs": path.coefs})
