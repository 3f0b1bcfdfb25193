"""The training files of potential-fitting programs, and public data sets in JSON."""
