"""The part of the benchmark for frequency responses."""

from test_response import forced_pitot, probe
from timing import clocked, fastest

from shockad_cli.solver.solve import Options
from shockad_cli.studies.response import Responder, for_response


def response():
    print("The probe on 48 × 96 cells: seconds for one frequency with its error estimate, and for one forced run")
    case = probe(0.3)
    responder = Responder(for_response(case), Options(1))
    for frequency in (0.8, 2, 3.5):
        times = fastest(
            2,
            own=clocked(lambda f=frequency: responder.at(f)),
            forced=clocked(lambda f=frequency: forced_pitot(case, f)),
        )
        print(f"  f = {frequency}: {times['own']:.2f} {times['forced']:.2f} {times['forced'] / times['own']:.1f}×")
