"""The default engine: the models' statements, fused into one C++ time loop."""
