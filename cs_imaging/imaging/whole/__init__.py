"""The `joint` and `nonlocal` methods: shrink and project, with the whole image as the unknown."""
