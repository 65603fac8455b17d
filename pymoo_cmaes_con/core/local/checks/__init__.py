"""The short experiments that the policy can ask for."""
