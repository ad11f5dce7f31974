FROM ghcr.io/fenics/dolfinx/dolfinx:v0.11.0

# OpenGL without a display, for the pictures.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libegl1 libgl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/hpdg-biharmonic
# Without the extra [dolfinx], so the image's own build stays.
RUN python3 -m pip install --no-cache-dir "/opt/hpdg-biharmonic[notebooks]"

# Any user can write to this home, so that results belong to the one who runs the container.
ENV HOME=/tmp OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
WORKDIR /data
EXPOSE 8888
CMD ["jupyter", "lab", "--ip=0.0.0.0", "--no-browser", "--allow-root"]
