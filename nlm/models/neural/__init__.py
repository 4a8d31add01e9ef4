"""Feed-forward and recurrent models with morphological inputs."""
