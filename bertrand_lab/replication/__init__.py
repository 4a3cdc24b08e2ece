"""Published results, checked against the trained sellers that ship with the package.

Each paper has a file of claims, such as `calvano`, and the paper that the project follows has the
folder `banerjee`. `papers` lists them, and `verdicts` judges them all.
"""
