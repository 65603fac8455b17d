"""`surrogate=True`: local models choose the points that are worth a real evaluation.

The method is described in docs/methods/surrogate.md. Read the code from the top down:

- `strategy` alternates between the models and plain samples.
- `trust_region` runs one search with models, and `track_record` judges their predictions.
- `planner` chooses a step, with the cost of a violation from `risk`. `long_steps`, `lattice_steps`
  and `multipliers` supply the steps that the planner would not find.
- `objective_model` models f, and `regression` models a noisy f.
- `boundaries` holds a `constraint_model` for each boundary. `shared_flags` divides the violations
  of a flag among several boundaries.
- `basis` and `numerics` are the tools that the others share.
"""
