"""The linear algebra behind the smoother. Every vector lists the shared values first, then node by node."""
