"""Whether households buy in a week, and how many packs: a second stage, on top of a fit of their choices."""
