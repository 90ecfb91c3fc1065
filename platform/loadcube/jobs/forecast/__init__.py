"""The forecast job: the load of each service class, one to seven days ahead."""
