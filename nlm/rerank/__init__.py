"""Features, max-ent training, the cascade and the deployable system."""
