"""The DEKA Stimul 1340 Nd:YAP laser."""
