"""The search of `surrogate="values"`: a trust-region method on models of f, G and H.

Begin with `region.py`, whose main loop is the method. docs/methods/values.md explains it in words.

| module | job |
| --- | --- |
| `search.py` | The phase that a local search sees, and its reasons for handing over |
| `region.py` | The main loop: which point comes next, and what its outcome changes |
| `readings.py` | Which of the simulator's numbers are margins |
| `flags.py` | The constraints that say only pass or fail, and failed evaluations |
| `centre.py` | The point that the steps begin at |
| `radius.py` | The size and the shape of the trust region |
| `ending.py` | When nothing is left to gain, and when the search is too slow |
| `models/` | A Gaussian process for each output |
| `steps/` | The merit, the subproblem, and each kind of step |
"""
