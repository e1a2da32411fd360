// Starts a GPU plugin once it is known that it can run. The plugin itself links the
// driver, so without one it would die in the loader.
//
// The link by which this program is called names the plugin.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int refuse(const char *what, const char *detail) {
    fprintf(stderr, "%s (%s). Run on a machine with an NVIDIA GPU, or leave out --device and the cusparse solvers.\n", what, detail);
    return 1;
}

int main(int argc, char **argv) {
    (void)argc;
    void *driver = dlopen("libcuda.so.1", RTLD_LAZY);
    if (!driver) return refuse("There is no NVIDIA driver", dlerror());
    int (*init)(unsigned) = dlsym(driver, "cuInit");
    int (*device_count)(int *) = dlsym(driver, "cuDeviceGetCount");
    int (*describe)(int, const char **) = dlsym(driver, "cuGetErrorString");
    if (!init || !device_count || !describe) return refuse("The NVIDIA driver is not usable", "it lacks a call");

    int count = 0, status = init(0);
    if (status == 0) status = device_count(&count);
    const char *reason = "the driver lists none";
    if (status != 0 && describe(status, &reason) != 0) reason = "an unknown error";
    if (count == 0) return refuse("There is no usable CUDA device", reason);

    static const char worker[] = "/gp2scale-cuda";
    char path[PATH_MAX + sizeof worker] = {0};
    if (readlink("/proc/self/exe", path, PATH_MAX - 1) > 0) {
        strcpy(strrchr(path, '/'), worker);
        execv(path, argv);
    }
    perror(path);
    return 1;
}
