"""The figures of the paper's experiments."""

from typing import Any

from qlga.plots.canvas import Picture, panels
from qlga.support.table import Row, Table

_CLASSICAL = {"color": "0.75", "linewidth": 5, "label": "classical"}


def waves(table: Table) -> Picture:
    figure, grid = panels(2, 3, (10, 5.6), sharex=True, sharey=True)
    looks = {"binary": {"marker": "o", "mfc": "none"}, "superposition": {"marker": "x", "ls": ""}}
    for axes, time in zip(grid.flat, _distinct(table.rows, "time"), strict=True):
        _line(axes, table.where(time=time, encoding="binary"), "classical_mass", **_CLASSICAL)
        for encoding, look in looks.items():
            rows = table.where(time=time, encoding=encoding)
            _line(axes, rows, "quantum_mass", label=f"quantum, {encoding} encoding", **look)
        axes.set(title=f"t = {time}", ylim=(0, 128))
    return _finished(figure, table.rows[0], f"mean of {table.rows[0]['members']} members")


def noise_levels(table: Table, encoding: str) -> Picture:
    levels, times = _distinct(table.rows, "noise"), _distinct(table.rows, "time")
    figure, grid = panels(len(levels), len(times), (11, 9), sharex=True, sharey=True)
    ways = _distinct(table.where(noise=levels[-1]), "way")
    looks = zip(("C3", "C1", "C0", "C2"), ("-", "--", "-", ":"), strict=True)
    styles = dict(zip(ways, looks, strict=True))
    for row, noise in zip(grid, levels, strict=True):
        for axes, time in zip(row, times, strict=True):
            here = {"encoding": encoding, "noise": noise, "time": time}
            _line(axes, table.where(**here, way="qlga"), "classical_mass", **_CLASSICAL)
            for way, (color, style) in styles.items():
                rows = table.where(**here, way=way)
                _line(axes, rows, "quantum_mass", label=way, color=color, linestyle=style)
            axes.set(title=f"t = {time}" if noise == levels[0] else "", ylim=(0, 8.3))
        first = table.where(noise=noise)[0]
        row[0].set_ylabel(f"noise {noise}\n{first['shots']:,} shots\n{first['members']} member(s)")
    return _finished(figure, table.rows[0], f"{encoding} encoding")


def shot_counts(table: Table, encoding: str) -> Picture:
    ways, times = _distinct(table.rows, "way"), _distinct(table.rows, "time")
    figure, grid = panels(len(ways), len(times), (11, 5.4), sharex=True, sharey=True)
    for row, way in zip(grid, ways, strict=True):
        for axes, time in zip(row, times, strict=True):
            here = {"encoding": encoding, "way": way, "time": time}
            counts = _distinct(table.rows, "shots")
            _line(axes, table.where(**here, shots=counts[0]), "classical_mass", **_CLASSICAL)
            for shots, style in zip(counts, ("-", "--", ":"), strict=True):
                rows = table.where(**here, shots=shots)
                _line(axes, rows, "quantum_mass", label=f"{shots} shots", linestyle=style)
            axes.set(title=f"t = {time}" if way == ways[0] else "", ylim=(0, 8.3))
        row[0].set_ylabel(f"way: {way}")
    detail = f"{encoding} encoding, low noise, mean of {table.rows[0]['members']} members"
    return _finished(figure, table.rows[0], detail)


def _line(axes: Any, rows: list[Row], column: str, **look: Any) -> None:
    axes.plot([row["site"] for row in rows], [row[column] for row in rows], **look)


def _distinct(rows: list[Row], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for row in rows))


def _finished(figure: Picture, row: Row, detail: str) -> Picture:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    figure.suptitle(f"D1Q3 on {row['sites']} sites, {detail}")
    figure.supylabel(f"mass in a block of {row['block']} sites")
    for axes in figure.axes:
        spec = axes.get_subplotspec()
        if spec is not None and spec.is_last_row():
            axes.set_xlabel("site")
    return figure
