"""For Spack 1.0 or later. docs/install.md has the commands."""

from pathlib import Path

from spack.package import depends_on, requires, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage

CHECKOUT = Path(__file__).resolve().parents[5]


class Kbo(CMakePackage):  # type: ignore[misc]  # Spack is not there when the types are checked.
    """Gradient-free global optimization with interacting particles, across MPI ranks."""

    # There is no public archive, so Spack clones the checkout that holds this recipe.
    git = CHECKOUT.as_uri()

    version("1.2.0", branch="main")

    variant("mpi", default=True, description="Run across MPI ranks")
    variant("plot", default=True, description="Bring the Python packages that kbo plot needs")

    requires("platform=linux")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.22:", type="build")
    depends_on("pkgconfig", type="build")

    depends_on("mpi", when="+mpi")
    depends_on("hdf5@1.10: +mpi", when="+mpi")
    depends_on("hdf5@1.10: ~mpi", when="~mpi")
    depends_on("boost@1.71: +program_options")
    depends_on("eigen@3.3:")
    depends_on("fmt@8:")
    depends_on("highway@1.0.3:")
    depends_on("muparser@2.3.3: build_system=cmake ~wide_char")
    depends_on("nlohmann-json@3.9:", type="build")
    depends_on("xxhash@0.8:", type="build")
    depends_on("zlib-api")

    depends_on("python@3.10:", type="run", when="+plot")
    depends_on("py-h5py@3.5:", type="run", when="+plot")
    depends_on("py-matplotlib@3.5:", type="run", when="+plot")

    def cmake_args(self) -> list[str]:
        return [
            self.define_from_variant("KBO_MPI", "mpi"),
            self.define("HDF5_ROOT", self.spec["hdf5"].prefix),
        ]
