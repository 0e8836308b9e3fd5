"""Write the bundled example: a simulation of the 12-year red-eyed vireo study.

The design and the parameters are those of Borchers and Efford (2008), section 8 and Table 4.
The files are shipped, not made on demand, because numpy's random streams change between versions.

    python benchmarks/make_example.py spatialcr/simulation/example_data
"""

import sys
from pathlib import Path

import numpy as np

import spatialcr as scr
from spatialcr.data.lattice import lattice_mask

YEARS = range(1961, 1973)
SIGMAS = [36.27, 30.77, 37.39, 37.76, 34.25, 33.15, 50.18, 42.33, 41.80, 31.69, 27.44, 30.15]
MODEL = (
    "hazard rate (z 2.782), h0 0.186 and 0.436 times that after capture, sigma by year, "
    "D = exp(0.889 - 0.05 (year - 1960)) per ha within 500 m of a net"
)
SOURCE = "Design and parameters from Borchers and Efford (2008), Table 4; no real bird is in here."


def vireo_survey(seed=1961):
    nets = scr.make_grid(4, 11, spacing=(100, 61))
    # The paper gives no buffer. With 500 m the expected catch is 708 birds; the study had 721.
    return scr.simulate(
        nets,
        detector="multi",
        n_occasions=6,
        mask=lattice_mask(nets.xy, buffer=500, spacing=10),
        detectfn="HR",
        D={year: np.exp(0.889 - 0.050 * (year - 1960)) for year in YEARS},
        h0=0.186,
        h0_recapture=0.186 * 0.436,
        sigma=dict(zip(YEARS, SIGMAS, strict=True)),
        z=2.782,
        seed=seed,
    )


def main(folder):
    survey = vireo_survey()
    nets = survey.sessions[0].traps
    traps = ["# Simulated study: 4 x 11 mist nets, positions in metres", "# trap x y"]
    traps += [f"N{name} {x:g} {y:g}" for name, (x, y) in zip(nets.ids, nets.xy, strict=True)]
    captures = [f"# Simulated: {MODEL}", f"# {SOURCE}", "# session animal occasion trap"]
    for session in survey.sessions:
        captures += [
            f"{session.label} V{session.label[2:]}{animal + 1:03} {day + 1} N{nets.ids[net]}"
            for animal, day, net in zip(session.animal, session.occasion, session.trap, strict=True)
        ]
    for name, lines in (("vireo_captures.txt", captures), ("vireo_traps.txt", traps)):
        Path(folder, name).write_text("\n".join(lines) + "\n")
    print(f"{survey.n_animals} animals, {survey.n_detections} detections")


if __name__ == "__main__":
    main(sys.argv[1])
