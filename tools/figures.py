"""Redraws the pictures in docs/figures with `kinsweep plot`."""

import argparse
from dataclasses import dataclass

from papers.program import ROOT, program


@dataclass(frozen=True)
class Figure:
    config: str
    # The arguments of `plot`.
    choice: tuple[str, ...] = ()
    # The `--set`s of `run`.
    changes: tuple[str, ...] = ()
    # A config that is fitted to the result, and drawn in its place.
    fit: str | None = None


FIGURES = {
    "fit": Figure("clamp", ("predicted",), fit="fit_clamp"),
    "ozuysal_baccus": Figure("gain_lag"),
    "adapting": Figure("adapting", ("filter", "nonlinearity", "mean_slope", "response_mean")),
    "adorjan_obermayer": Figure(
        "network_crf", ("rate_f1", "v_dc", "v_f1", "p_gen"), ("sweep.g_lat=[13]",)
    ),
    "kastner_baccus": Figure("sensitization_course", ("--at=time=24.4..40",)),
    "lesica_stanley": Figure("erls_confounds", ("erls_gain",)),
    "lesica_stanley_no_offset": Figure(
        "erls_confounds", ("erls_gain",), ("analysis.offset=false",)
    ),
    "chander_chichilnisky": Figure("two_contrasts", ("filter", "nonlinearity")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinsweep", help="the program to run")
    parser.add_argument("--figure", choices=FIGURES, help="only this picture")
    options = parser.parse_args()
    with program(options.kinsweep) as kinsweep:
        for name in [options.figure] if options.figure else FIGURES:
            figure = FIGURES[name]
            picture = ROOT / "docs" / "figures" / f"{name}.png"
            picture.parent.mkdir(exist_ok=True)
            result = kinsweep.write(figure.config, *figure.changes)
            if figure.fit:
                edit = f"--set=recordings.0.file='{result}'"
                config, result = ROOT / "configs" / f"{figure.fit}.toml", result.with_stem("fit")
                kinsweep.call("fit", config, "-o", result, "--backend=cpu", edit)
            kinsweep.call("plot", result, *figure.choice, "-o", picture)
            print(picture, flush=True)


if __name__ == "__main__":
    main()
