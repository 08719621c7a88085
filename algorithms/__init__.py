"""One toolbox entry a file: declare the parameters, and name the job that they set up."""
