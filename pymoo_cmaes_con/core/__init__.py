"""The search itself. It proposes points, and calls neither user code nor pymoo nor cma."""
