"""The verifier's side. `verifier.py` puts the fetching and the memory around the decision."""
