"""The traffic of a group of signals over a cycle. docs/retiming-model.md has its equations."""
