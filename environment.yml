# conda env create -f environment.yml && conda activate robustlib && jupyter lab
# Untried with conda itself. A test keeps these versions in step with pyproject.toml.
name: robustlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - nbval>=0.11
  - numpy>=2.0
  - papermill>=2.6
  - scipy>=1.15
  - sympy>=1.13
  - pip
  - pip:
      - -e .[sdp]
