/* Preloaded, it imitates the locks of cluster file systems, as the environment says:
 *   FLOCK=none     there are none, as with Lustre's noflock
 *   FLOCK=local    they hold within one node only, and NODE names this one
 *   BEFORE_LOCK    a command that runs just before the first lock is taken */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

int flock(int descriptor, int operation) {
  const char* command = getenv("BEFORE_LOCK");
  if (command != NULL && (operation & LOCK_EX) != 0) {
    unsetenv("BEFORE_LOCK");
    if (system(command) != 0) abort();
  }
  const char* kind = getenv("FLOCK");
  if (kind != NULL) {
    errno = ENOSYS;
    return strcmp(kind, "local") == 0 ? 0 : -1;
  }
  int (*next)(int, int) = 0;
  *(void**)&next = dlsym(RTLD_NEXT, "flock");
  return next(descriptor, operation);
}

int gethostname(char* name, size_t size) {
  const char* node = getenv("NODE");
  snprintf(name, size, "%s", node != NULL ? node : "here");
  return 0;
}
