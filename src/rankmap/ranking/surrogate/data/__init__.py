"""The results of a study, in the forms that models take them."""
