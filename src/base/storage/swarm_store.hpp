#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "parallel/swarm.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

namespace kbo {

/// Collective: stores a swarm in a group, one row per particle, a piece at a time.
void write_swarm(FileWriter& file, const std::string& group, const Swarm& swarm);

/// Collective: reads it back, on any number of ranks.
Swarm read_swarm(const FileReader& file, const std::string& group, const Communicator& ranks);

/// Which particles are stored.
struct ParticleChoice {
  /// Those whose identity is lower.
  std::int64_t below_identity = std::numeric_limits<std::int64_t>::max();

  [[nodiscard]] bool takes(const Cell& cell, std::size_t lane) const {
    return cell.identities()[lane] < static_cast<double>(below_identity);
  }
};

/// Particles as files hold them.
struct ParticleRows {
  /// Appends those of a cell's lanes that the choice takes.
  void append(const Cell& cell, RowRange lanes, const ParticleChoice& choice);
  void clear();
  [[nodiscard]] std::size_t count() const { return identities.size(); }

  std::vector<double> positions;
  std::vector<double> energies;
  std::vector<std::int64_t> identities;
};

/// Reads some rows of a group that ParticleTables wrote.
ParticleRows read_particles(const FileReader& file, const std::string& group, RowRange rows);

/// The datasets of a group of particles. All functions are collective.
class ParticleTables {
 public:
  ParticleTables(FileWriter& file, const std::string& group, std::size_t rows, ParticleShape shape);

  /// `rows` holds the particles of this rank's ranges.
  void write(const std::vector<RowRange>& ranges, const ParticleRows& rows);
  /// Writes this rank's chosen particles from `first_row` on, without copying them all at once.
  void write(std::size_t first_row, const Swarm& swarm, const ParticleChoice& choice);

 private:
  FileWriter* file_;
  FileWriter::Table<double> positions_;
  FileWriter::Table<double> energies_;
  FileWriter::Table<std::int64_t> identities_;
};

}  // namespace kbo
