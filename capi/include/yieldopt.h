/* The C interface of yieldopt. Generated from capi/src by cbindgen; do not edit.
 *
 * A function that returns a YoStatus leaves its error's text in yo_last_error().
 * Each handle is freed by its own function, which accepts NULL, and is used by one
 * thread at a time. A returned string lasts as long as the handle that it came from.
 * Matrices are row after row, one row for each point. */

#ifndef YIELDOPT_H
#define YIELDOPT_H

#include <stddef.h>
#include <stdint.h>

// The design variables.
#define YO_VARIABLES 0

// The process variables.
#define YO_PROCESS_VARIABLES 1

// The specs.
#define YO_SPECS 2

// The corners.
#define YO_CORNERS 3

// How a call ended. Later versions may add values; any but `YO_OK` is a failure.
typedef enum YoStatus {
  // It worked.
  YO_OK = 0,
  // A file, an option or an argument is wrong.
  YO_BAD_INPUT = 2,
  // The simulator is missing or broken.
  YO_SIMULATOR_ERROR = 3,
  // A file could not be written.
  YO_IO_ERROR = 4,
  // A callback asked to stop before there was a result.
  YO_CANCELLED = 5,
  // A bug in yieldopt. Free the handles that the call was given.
  YO_INTERNAL_ERROR = 6,
} YoStatus;

// Simulates points of one problem.
typedef struct YoEvaluator YoEvaluator;

// Settings of simulators, searches and estimates. Where one is asked for, NULL means the defaults.
typedef struct YoOptions YoOptions;

// A validated problem.
typedef struct YoProblem YoProblem;

// The result of a run.
typedef struct YoReport YoReport;

// A search that the host drives.
typedef struct YoSearch YoSearch;

// A batch of points.
typedef struct YoPoints {
  // How many.
  size_t count;
  // A value for each design variable.
  const double *designs;
  // A unit normal for each process variable. NULL, when given to yieldopt, means nominal dies.
  const double *samples;
  // Each point's corner. NULL, when given to yieldopt, means the first.
  const size_t *corners;
} YoPoints;

// The host's simulator. It fills `values` with one for each spec of each point; they start as NaN,
// which marks a failed simulation. Returning other than 0 ends the run with an error.
typedef int (*YoSimulate)(void *user, const struct YoPoints *points, double *values);

// Called on the calling thread after each simulation. `stage` is "search", "verify" or "study".
// Returning other than 0 ends the run, whose report then holds what was found so far.
typedef int (*YoProgress)(void *user, const char *stage, size_t done, size_t total);

// A yield with its confidence interval.
typedef struct YoYield {
  // `passed` over `samples`.
  double estimate;
  // The interval's lower end.
  double low;
  // The interval's upper end.
  double high;
  // The dies drawn.
  size_t samples;
  // The dies that passed.
  size_t passed;
  // The dies that could not be simulated or measured.
  size_t errors;
} YoYield;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The text of this thread's last error, until its next failing call.
const char *yo_last_error(void);

// The library's version, such as "0.1.0".
const char *yo_version(void);

// Starts a pool of ngspice instances with the problem's circuit.
enum YoStatus yo_evaluator_ngspice(const struct YoProblem *problem,
                                   const struct YoOptions *options,
                                   struct YoEvaluator **out);

// Makes an evaluator of the host's simulator, which is called with `user` on the calling thread.
enum YoStatus yo_evaluator_host(const struct YoProblem *problem,
                                YoSimulate simulate,
                                void *user,
                                struct YoEvaluator **out);

// Frees an evaluator, and ends its workers.
void yo_evaluator_free(struct YoEvaluator *evaluator);

// Simulates a batch. `values` gets one for each spec of each point, NaN where none was measured.
// `passed`, unless NULL, gets 1 for each point that meets every limit, and else 0.
enum YoStatus yo_evaluator_run(struct YoEvaluator *evaluator,
                               const struct YoPoints *points,
                               double *values,
                               uint8_t *passed);

// Why a point of the last batch could not be simulated or measured; NULL if it could. It lasts until the next batch.
const char *yo_evaluator_failure(const struct YoEvaluator *evaluator,
                                 size_t point);

// Makes options, all at their defaults.
enum YoStatus yo_options_new(struct YoOptions **out);

// Sets one option from its text, as in `yo_options_set(options, "budget", "200")`.
//
// Of simulators: workers, backend, update, library, worker_program, memory_budget.
// Of searches: method, budget, batch, objective, coordinates, verify.
// Of estimates: samples, sampling, confidence, target, rare. Of both: seed, sensitivities.
enum YoStatus yo_options_set(struct YoOptions *options, const char *name, const char *value);

// Frees options.
void yo_options_free(struct YoOptions *options);

// Reads a problem file.
enum YoStatus yo_problem_load(const char *path, struct YoProblem **out);

// Reads a problem from its text, and `count` files, such as its netlist, from their names and texts.
enum YoStatus yo_problem_from_text(const char *problem,
                                   const char *const *names,
                                   const char *const *texts,
                                   size_t count,
                                   struct YoProblem **out);

// One of the built-in problems, such as "ota".
enum YoStatus yo_problem_built_in(const char *name, struct YoProblem **out);

// Frees a problem. What was made from it stays valid.
void yo_problem_free(struct YoProblem *problem);

// How many there are of a `kind`, such as `YO_SPECS`.
size_t yo_problem_count(const struct YoProblem *problem, uint32_t kind);

// The name of one of them, or NULL if there is no such one.
const char *yo_problem_name(const struct YoProblem *problem, uint32_t kind, size_t index);

// Fills `design`, which has room for each design variable, with the starting design.
enum YoStatus yo_problem_start(const struct YoProblem *problem, double *design);

// Fills `values` with the process variables' physical values, for a design and a sample of unit normals.
enum YoStatus yo_problem_process_values(const struct YoProblem *problem,
                                        const double *design,
                                        const double *sample,
                                        double *values);

// Sizes the evaluator's problem, then verifies the design. `progress` may be NULL.
enum YoStatus yo_optimize(struct YoEvaluator *evaluator,
                          const struct YoOptions *options,
                          YoProgress progress,
                          void *user,
                          struct YoReport **out);

// Estimates the yield of `design`, which has a value for each design variable. `progress` may be NULL.
enum YoStatus yo_evaluate(struct YoEvaluator *evaluator,
                          const double *design,
                          const struct YoOptions *options,
                          YoProgress progress,
                          void *user,
                          struct YoReport **out);

// Frees a report.
void yo_report_free(struct YoReport *report);

// Fills `out` with the yield.
enum YoStatus yo_report_yield(const struct YoReport *report, struct YoYield *out);

// Fills `design`, which has room for each design variable.
enum YoStatus yo_report_design(const struct YoReport *report, double *design);

// 1 if the progress callback ended the run, and else 0.
int yo_report_cancelled(const struct YoReport *report);

// All of the report, as in `result.json`.
const char *yo_report_json(const struct YoReport *report);

// Starts a search from the problem's starting design.
enum YoStatus yo_search_new(const struct YoProblem *problem,
                            const struct YoOptions *options,
                            struct YoSearch **out);

// Frees a search.
void yo_search_free(struct YoSearch *search);

// Fills `points` with those to simulate next, which last until the next ask or tell. A count of 0 ends the search.
enum YoStatus yo_search_ask(struct YoSearch *search,
                            struct YoPoints *points);

// Takes a value for each spec of each point that was asked for. NaN marks a failed simulation.
enum YoStatus yo_search_tell(struct YoSearch *search, const double *values);

// Fills `design`, which has room for each design variable, with the best design so far.
enum YoStatus yo_search_best(const struct YoSearch *search, double *design);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* YIELDOPT_H */
