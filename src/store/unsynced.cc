// A RocksDB environment that leaves its files in the page cache.
//
// RocksDB syncs every table it writes and evicts those of SstFileWriter, and no option turns either off. Most of a
// build's tables live for seconds, so that would tie the build to the speed of the disk. Durability comes from
// draft.rs instead, which syncs whole checkpoints and finished generations and never trusts anything else.

#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>

#include "rocksdb/env.h"
#include "rocksdb/file_system.h"
#include "rocksdb/version.h"

namespace {

using namespace rocksdb;

class File : public FSWritableFileOwnerWrapper {
 public:
  using FSWritableFileOwnerWrapper::FSWritableFileOwnerWrapper;

  IOStatus Sync(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus Fsync(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus InvalidateCache(size_t, size_t) override { return IOStatus::OK(); }
};

class Directory : public FSDirectory {
 public:
  IOStatus Fsync(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
};

class Unsynced : public FileSystemWrapper {
 public:
  Unsynced() : FileSystemWrapper(FileSystem::Default()) {}

  const char* Name() const override { return "Unsynced"; }

  IOStatus NewWritableFile(const std::string& name, const FileOptions& options,
                           std::unique_ptr<FSWritableFile>* file, IODebugContext* debug) override {
    IOStatus status = target()->NewWritableFile(name, options, file, debug);
    if (status.ok()) *file = std::make_unique<File>(std::move(*file));
    return status;
  }

  IOStatus NewDirectory(const std::string&, const IOOptions&, std::unique_ptr<FSDirectory>* directory,
                        IODebugContext*) override {
    *directory = std::make_unique<Directory>();
    return IOStatus::OK();
  }

  // RocksDB takes over a table by linking it, and copies it instead only if told that links are not supported. exFAT
  // and SMB refuse them in other words. A run's file is not needed under its old name, so it is renamed.
  IOStatus LinkFile(const std::string& from, const std::string& to, const IOOptions& options,
                    IODebugContext* debug) override {
    IOStatus status = target()->LinkFile(from, to, options, debug);
    if (status.ok() || status.IsNoSpace() || status.IsPathNotFound()) return status;
    bool is_run = from.compare(from.rfind('/') + 1, 4, "run-") == 0;
    return is_run ? target()->RenameFile(from, to, options, debug) : IOStatus::NotSupported("no hard links");
  }

  IOStatus SyncFile(const std::string&, const FileOptions&, const IOOptions&, bool, IODebugContext*) override {
    return IOStatus::OK();
  }
};

}  // namespace

// As db/c.cc defines it; Cargo.toml pins the version.
struct rocksdb_env_t {
  rocksdb::Env* rep;
  bool is_default;
};

extern "C" rocksdb_env_t* bwtdb_unsynced_env() {
  // The classes above are laid out as these headers say, so any other version would call the wrong methods. build.rs
  // refuses one that it can see. This stops the rest, before anything is written.
  std::string wanted = std::to_string(ROCKSDB_MAJOR) + "." + std::to_string(ROCKSDB_MINOR);
  std::string linked = rocksdb::GetRocksVersionAsString(false);
  if (linked != wanted) {
    std::fprintf(stderr, "error: bwtdb was compiled for RocksDB %s, but is linked with %s: build it again\n",
                 wanted.c_str(), linked.c_str());
    std::_Exit(1);
  }
  return new rocksdb_env_t{rocksdb::NewCompositeEnv(std::make_shared<Unsynced>()).release(), false};
}
