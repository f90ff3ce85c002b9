# conda env create -f environment.yml
# conda supplies Python. The packages come from pyproject.toml at the versions in
# constraints.txt, so this environment is the one that `make` builds.
name: melodic
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[test]
