"""Published results, checked against the trained sellers that ship with the package.

Each paper has a file of claims: `calvano`, `klein`, `asker` and `hansen`, and for the paper that
the project follows, the folder `banerjee`. `papers` lists them, and `verdicts` judges them all.
"""
