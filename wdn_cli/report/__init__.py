"""Reports. `content` decides what one says, `render` draws it, and `writing` saves it."""
