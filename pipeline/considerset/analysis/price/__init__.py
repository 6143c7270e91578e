"""How demand answers to prices and to other changes."""
