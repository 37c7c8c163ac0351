"""The default search for independent classes: a Gaussian process for each class's cost.

Minimise sum_j f_j(x_j) with sum_j x_j fixed, where f_j is seen only through noisy runs. After an
`initial_design`, each batch of runs goes round this loop (`gp_search`):

    observations -> noise_model -> posterior -> incumbent -> acquisition -> runs

Under limits, ceilings or another goal, `limited_incumbent` takes the incumbent's place, with a
model for each signal. `class_model` ties the first three together. Every tuning number is in
`gp_constants`.
"""
