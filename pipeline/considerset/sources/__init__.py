"""The kinds of source, behind one interface. No other module asks which kind a source is."""
