/* A run from C takes the command's options, writes its folder and gives its verdict. */
#include <unistd.h>

#include "../examples/expect.h"

static int misses_goal(YoEvaluator *ngspice, const YoOptions *options) {
    YoReport *report;
    TRY(yo_evaluate(ngspice, NULL, options, NULL, NULL, &report));
    int is_missed = yo_report_misses_goal(report);
    yo_report_free(report);
    return is_missed;
}

int main(void) {
    YoProblem *problem;
    YoOptions *options;
    YoEvaluator *ngspice;
    YoReport *report;
    TRY(yo_problem_built_in("ota", &problem));
    TRY(yo_options_new(&options));
    TRY(yo_options_set(options, "budget", "100"));
    TRY(yo_options_set(options, "verify", "20"));
    TRY(yo_options_set(options, "out", "run"));
    TRY(yo_evaluator_ngspice(problem, options, &ngspice));
    TRY(yo_optimize(ngspice, options, NULL, NULL, &report));
    EXPECT(access("run/sized.spice", R_OK) == 0 && access("run/journal.jsonl", R_OK) == 0);
    EXPECT(yo_optimize(ngspice, options, NULL, NULL, &report) != YO_OK);

    TRY(yo_options_set(options, "out", ""));
    TRY(yo_options_set(options, "design", "run"));
    TRY(yo_options_set(options, "target", "99.9%"));
    TRY(yo_options_set(options, "sampling", "guided"));
    EXPECT(!misses_goal(ngspice, options));
    TRY(yo_options_set(options, "require_proof", "true"));
    EXPECT(misses_goal(ngspice, options));
    TRY(yo_options_set(options, "sampling", "plain"));
    EXPECT(!misses_goal(ngspice, options));
    return 0;
}
