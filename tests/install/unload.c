/* Usage: unload PLUGIN. Runs the plugin's main on a thread, and closes the plugin before that
 * thread exits and before a fork. A handler left behind in unmapped code would crash either. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_barrier_t together;
static int (*plugin_main)(void);
static int status;

static void *use_and_linger(void *unused)
{
    status = plugin_main();
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    return unused;
}

int main(int argc, char **argv)
{
    if (argc != 2 || pthread_barrier_init(&together, NULL, 2) != 0)
        return 2;
    for (int round = 0; round < 2; round++) {
        void *plugin = dlopen(argv[1], RTLD_NOW);
        *(void **)&plugin_main = plugin ? dlsym(plugin, "main") : NULL;
        if (!plugin_main) {
            fprintf(stderr, "%s\n", dlerror());
            return 1;
        }
        pthread_t thread;
        if (pthread_create(&thread, NULL, use_and_linger, NULL) != 0)
            return 1;
        pthread_barrier_wait(&together);
        if (status != 0 || dlclose(plugin) != 0)
            return 1;
        pthread_barrier_wait(&together);
        pthread_join(thread, NULL);

        pid_t child = fork();
        if (child == 0)
            _exit(0);
        if (child < 0 || waitpid(child, &status, 0) != child || status != 0)
            return 1;
    }
    return 0;
}
