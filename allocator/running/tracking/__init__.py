"""What a model is made of, so that neither a journal nor a worker takes one version for another."""
