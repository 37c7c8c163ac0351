"""The default search for independent classes: a Gaussian process for each class's cost."""
