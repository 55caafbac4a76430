# For conda users: conda env create -f environment.yml && conda activate eqgpt
name: eqgpt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - annotated-types>=0.6
  - boltons>=24.0
  - charset-normalizer>=3.3
  - filelock>=3.13
  - fsspec>=2024.2
  - h5netcdf>=1.3
  - h5py>=3.11
  - python-isal>=1.6
  - joblib>=1.4
  - matplotlib>=3.10
  - numba>=0.60
  - numpy>=2.0.1
  - pandas>=3.1
  - pint>=0.24.4
  - platformdirs>=4.0
  - pooch>=1.8
  - psutil>=6.0
  - pyarrow>=17.0
  - pydantic>=2.8
  - python-calamine>=0.4
  - pytorch-cpu>=2.4
  - safetensors>=0.4
  - scipy>=1.15
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.8
  # notebooks
  - ipykernel>=6.29
  - ipython>=8.20
  - jupyterlab>=4.2
  - papermill>=2.6
  - scikit-fem>=10.0
  # peers, dask
  - pysindy>=2.1
  - distributed>=2024.8
  # development
  - hypothesis>=6.100
  - mypy>=1.11
  - nbval>=0.11
  - openpyxl>=3.1
  - polars>=1.35.1
  - pytest>=8.2
  - pyyaml>=6.0
  - ruff>=0.6
  - pip
  - pip:
      - --editable .
