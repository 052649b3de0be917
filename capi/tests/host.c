/* A host with floating-point traps, a fork and no `yieldopt` on its PATH. */
#define _GNU_SOURCE
#include <fenv.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../examples/expect.h"

#define TRAPS (FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW)

static int count(void *simulations, const char *stage, size_t done, size_t total) {
    (void)stage, (void)done, (void)total;
    ++*(int *)simulations;
    return 0;
}

static void use_after_fork(YoProblem *problem, YoEvaluator *inherited, const YoOptions *options) {
    YoEvaluator *own;
    YoReport *report;
    EXPECT(yo_evaluate(inherited, NULL, options, NULL, NULL, &report) == YO_SIMULATOR_ERROR);
    EXPECT(strstr(yo_last_error(), "fork"));
    yo_evaluator_free(inherited);
    TRY(yo_evaluator_ngspice(problem, options, &own));
    TRY(yo_evaluate(own, NULL, options, NULL, NULL, &report));
    exit(0);
}

int main(void) {
    YoProblem *problem;
    YoOptions *options;
    EXPECT(setenv("PATH", "/nowhere", 1) == 0);
    feenableexcept(TRAPS);
    TRY(yo_problem_built_in("ota", &problem));
    TRY(yo_options_new(&options));
    TRY(yo_options_set(options, "verify", "20"));
    TRY(yo_options_set(options, "samples", "20"));

    const char *backends[] = {"threads", "processes"};
    for (int backend = 0; backend < 2; backend++) {
        YoEvaluator *ngspice;
        YoReport *report;
        int status, simulations = 0;
        TRY(yo_options_set(options, "backend", backends[backend]));
        TRY(yo_evaluator_ngspice(problem, options, &ngspice));
        TRY(yo_optimize(ngspice, options, count, &simulations, &report));
        EXPECT(simulations > 20 && fegetexcept() == TRAPS);
        if (fork() == 0) use_after_fork(problem, ngspice, options);
        EXPECT(wait(&status) > 0 && status == 0);

        TRY(yo_options_set(options, "out", backends[backend]));
        TRY(yo_options_set(options, "resume", "true"));
        for (int run = 0; run < 2; run++) TRY(yo_evaluate(ngspice, NULL, options, NULL, NULL, &report));
        TRY(yo_options_set(options, "out", ""));
        TRY(yo_options_set(options, "resume", "false"));
        yo_evaluator_free(ngspice);
    }
    return 0;
}
