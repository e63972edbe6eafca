"""The Dresden 28 nm switched-capacitor chip."""
