# For Binder and conda. The versions are those of requirements.txt.
name: epilab
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -r requirements.txt
      - .
