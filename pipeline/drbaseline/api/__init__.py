"""What `import drbaseline` offers to notebooks and programs."""
