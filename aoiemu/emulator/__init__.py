"""The SimPy entities. They are the definition of the model."""
