"""Charts as SVG, each as wide as a phone. They know nothing of baselines."""
