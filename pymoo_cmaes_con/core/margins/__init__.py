"""The search of `surrogate="values"`: a trust-region method on models of f, G and H.

Begin with `region.py`, whose main loop is the method. docs/methods/values.md explains it in words.

| module | job |
| --- | --- |
| `search.py` | The phase that a local search sees, and its reasons for handing over |
| `region.py` | The main loop: which point comes next, and what its outcome changes |
| `situation.py` | The parts below in one place, and the frames and models built from them |
| `judging.py` | What the outcome of a step says about the models |
| `claims.py` | The tests of a claim that nothing is left to gain |
| `refinement.py` | The same search under noise, where it has no end |
| `readings.py` | Which of the simulator's numbers are margins |
| `flags.py` | The constraints that say only pass or fail, and failed evaluations |
| `centre.py` | The point that the steps begin at |
| `radius.py` | The size of the trust region |
| `shape.py` | Its shape, which is also the metric of the models |
| `resolution.py` | What the errors of the outputs mean for gains and radii |
| `probes.py` | Very close points, which show whether such an error is real |
| `ending.py` | When nothing is left to gain, and when the search is too slow |
| `models/` | A Gaussian process for each output, and what is known of its error |
| `steps/` | The merit, the subproblem with its solver, and each kind of step |
"""
