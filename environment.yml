# conda env create -f environment.yml && conda activate rrlib
name: rrlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - distributed>=2026.11
  - hatchling>=1.33
  - cloudpickle>=3.1
  - highspy>=1.16
  - hypothesis>=6.177
  - ipykernel>=7.4
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyterlab>=4.7
  - matplotlib>=3.11
  - mypy>=2.4
  - nbclient>=0.11
  - nbformat>=5.11
  - nbval>=0.11
  - networkx>=3.6
  - numba>=0.68
  - numpy>=2.4
  - openpyxl>=3.1
  - pandas>=3.1
  - papermill>=2.7
  - pillow>=13
  - psutil>=7
  - pyomo>=6.11
  - pytest-xdist>=3.9
  - pytest>=9.2
  - pyyaml>=6.0
  - ruff>=0.17
  - scipy>=1.17
  - tomli-w>=1.2
  - tqdm>=4.70
  - pip
  - pip:
      - gtfs-guru>=1.0
      - -e .
