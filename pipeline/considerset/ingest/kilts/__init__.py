"""NielsenIQ Consumer Panel and Retail Scanner files from the Kilts Center."""
