"""The phases of a search. Each proposes points, learns their outcomes and names its successor."""
