/* The C interface of yieldopt. Generated from capi/src by cbindgen; do not edit.
 *
 * A function that returns a YoStatus leaves its error's text in yo_last_error().
 * Each handle is freed by its own function, which accepts NULL, and is used by one
 * thread at a time. A returned string or array lasts as long as the handle that it came from.
 * Matrices are row after row, one row for each point. */

#ifndef YIELDOPT_H
#define YIELDOPT_H

#include <stddef.h>
#include <stdint.h>

// The value is as measured.
#define YO_MEASURED 0

// The sweep ended first: the true value is this or more, and cannot pass an upper limit.
#define YO_AT_LEAST 1

// The sweep ended first: the true value is this or less, and cannot pass a lower limit.
#define YO_AT_MOST 2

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
  // The simulator is missing or broken, or a host's callback failed.
  YO_SIMULATOR_ERROR = 3,
  // A file could not be written.
  YO_IO_ERROR = 4,
  // A callback or a cancel token ended the call before there was a result.
  YO_CANCELLED = 5,
  // A bug in yieldopt. Free the handles that the call was given.
  YO_INTERNAL_ERROR = 6,
} YoStatus;

// A problem that is being stated. It has the keys of a problem file, such as "design.w.step" or "corner.hot.temp".
// A later call replaces what an earlier one said, and `yo_builder_build` reports any mistake.
typedef struct YoBuilder YoBuilder;

// A flag that ends runs; see `yo_options_set_cancel`. Unlike other handles, it may be used by many threads at once.
typedef struct YoCancel YoCancel;

// Simulates points of one problem.
typedef struct YoEvaluator YoEvaluator;

// What a check found, errors first.
typedef struct YoFindings YoFindings;

// Settings of simulators, searches and estimates. Where one is asked for, NULL means the defaults.
typedef struct YoOptions YoOptions;

// A validated problem.
typedef struct YoProblem YoProblem;

// The result of a run.
typedef struct YoReport YoReport;

// A search that the host drives.
typedef struct YoSearch YoSearch;

// Every vector of every analysis of one point. An analysis's axis comes before its other vectors.
typedef struct YoWaveforms YoWaveforms;

// One thing that a check found.
typedef struct YoFinding {
  // It is 1 if the yield would be wrong or the run would fail, and 0 for a warning.
  int is_error;
  // What was found.
  const char *message;
  // The file that it is in, or NULL.
  const char *file;
  // The line, counted from 1, or 0.
  size_t line;
} YoFinding;

// What rank 0 does while the other ranks simulate for it. Returning other than 0 is an error of the call.
typedef int (*YoOnRankZero)(void *user);

// A batch of points.
typedef struct YoPoints {
  // The number of points.
  size_t count;
  // A value for each design variable.
  const double *designs;
  // A unit normal for each process variable. NULL, when given to yieldopt, means nominal dies.
  const double *samples;
  // Each point's corner. NULL, when given to yieldopt, means the first.
  const size_t *corners;
} YoPoints;

// The host's simulator. It fills `values` with one for each spec of each point. They start as NaN, which
// marks a missing value: the die then fails, unless that spec has no limit.
// Returning other than 0 ends the run with an error; see `yo_set_host_error`.
typedef int (*YoSimulate)(void *user, const struct YoPoints *points, double *values);

// The same for a simulator whose sweeps may clip a value. `kinds` has one entry for each value, which
// starts as `YO_MEASURED`, and may be set to `YO_AT_LEAST` or `YO_AT_MOST`.
typedef int (*YoSimulateClipped)(void *user,
                                 const struct YoPoints *points,
                                 double *values,
                                 uint8_t *kinds);

// Is called now and then during a search, and at its end, with the design that it would return after so many
// `simulations`. `user` is that of `yo_optimize`, and `design` lasts only for the call.
typedef void (*YoBestDesign)(void *user, size_t simulations, const double *design);

// A design variable's range.
typedef struct YoVariable {
  // Its lower bound.
  double min;
  // Its upper bound.
  double max;
  // The spacing of its grid, or 0 if it has none.
  double step;
} YoVariable;

// A spec's limits. Where they differ by corner, these are the tightest.
typedef struct YoSpec {
  // The least value that passes, or minus infinity.
  double min;
  // The greatest value that passes, or infinity.
  double max;
  // Its unit, which may be empty.
  const char *unit;
} YoSpec;

// What a corner sets. A host with its own simulator applies it itself.
typedef struct YoCorner {
  // The temperature in degrees Celsius, or NaN if it sets none.
  double temperature;
  // The number of parameters that it sets.
  size_t parameter_count;
  // Their names.
  const char *const *parameter_names;
  // Their values.
  const double *parameter_values;
  // The number of library sections that it replaces.
  size_t section_count;
  // Their names.
  const char *const *sections_replaced;
  // The names of their replacements.
  const char *const *section_replacements;
} YoCorner;

// A yield to reach, and perhaps a spec to improve while it holds.
typedef struct YoGoal {
  // The yield, or NaN if the problem has no goal.
  double target_yield;
  // It is 1 to maximize `spec`, -1 to minimize it, and 0 if there is no such spec.
  int direction;
  // The index of that spec.
  size_t spec;
} YoGoal;

// A yield with its confidence interval.
typedef struct YoYield {
  // `passed` over `samples`, refined by further dies where a model has screened the design.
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

// The simulations of a report's yield: the first die at each corner, then the second die, and so on.
typedef struct YoSamples {
  // The number of simulations, which is the length of each array.
  size_t count;
  // The index of each one's die.
  const size_t *dies;
  // The index of each one's corner.
  const size_t *corners;
  // It is 1 for each that meets every limit, and else 0.
  const uint8_t *passed;
} YoSamples;

// Is called on the calling thread after each simulation. `stage` is "search", "verify" or "study".
// Returning other than 0 ends the run, whose report then holds what was found so far.
typedef int (*YoProgress)(void *user, const char *stage, size_t done, size_t total);

// One vector. It has one value for each of its analysis's axis, or else a single one.
typedef struct YoWaveform {
  // The name of its analysis.
  const char *analysis;
  // Its name: a node's, such as "out", or "v1#branch" for a current.
  const char *name;
  // It is 1 for the time, the frequency or the swept value, and else 0.
  int is_axis;
  // The number of values.
  size_t length;
  // The values, or their real parts.
  const double *real;
  // The imaginary parts, or NULL if the values are real.
  const double *imaginary;
} YoWaveform;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Returns the library's version, such as "0.1.0".
const char *yo_version(void);

// Frees a text that yieldopt made for the caller.
void yo_text_free(char *text);

// Begins a problem with this name, and nothing else.
enum YoStatus yo_builder_new(const char *name, struct YoBuilder **out);

// Begins a problem that is like another.
enum YoStatus yo_builder_from(const struct YoProblem *problem, struct YoBuilder **out);

// Adds a design variable, or changes its bounds.
enum YoStatus yo_builder_variable(struct YoBuilder *builder,
                                  const char *name,
                                  double min,
                                  double max);

// Adds a spec, or replaces its limits. An infinite limit is none.
enum YoStatus yo_builder_spec(struct YoBuilder *builder, const char *name, double min, double max);

// Adds a corner, which sets nothing until its keys are given.
enum YoStatus yo_builder_corner(struct YoBuilder *builder, const char *name);

// Sets a key to a number.
enum YoStatus yo_builder_set_number(struct YoBuilder *builder, const char *key, double value);

// Sets a key to a text, which may be a number such as "10meg", a percentage or an expression.
enum YoStatus yo_builder_set_text(struct YoBuilder *builder, const char *key, const char *value);

// Sets a key to a list of `count` texts.
enum YoStatus yo_builder_set_texts(struct YoBuilder *builder,
                                   const char *key,
                                   const char *const *values,
                                   size_t count);

// Sets a key to true, or to false if `value` is 0.
enum YoStatus yo_builder_set_flag(struct YoBuilder *builder, const char *key, int value);

// Takes out a key and all under it. One that is not there is no mistake.
enum YoStatus yo_builder_remove(struct YoBuilder *builder, const char *key);

// Gives a file, such as the one that the key "netlist" names, as text. It hides any file of that path on disk.
enum YoStatus yo_builder_file(struct YoBuilder *builder,
                              const char *path,
                              const char *contents);

// Checks all that was stated, and reads the netlists. The builder may be changed and built again.
enum YoStatus yo_builder_build(const struct YoBuilder *builder, struct YoProblem **out);

// Frees a builder. What was built from it stays valid.
void yo_builder_free(struct YoBuilder *builder);

// Makes a token that is not cancelled.
enum YoStatus yo_cancel_new(struct YoCancel **out);

// Ends the runs that watch the token, and any that start before its reset. A signal handler may call this.
void yo_cancel(const struct YoCancel *token);

// Lets runs go ahead again.
void yo_cancel_reset(const struct YoCancel *token);

// Frees a token. Options and evaluators that were given it stay valid.
void yo_cancel_free(struct YoCancel *token);

// Finds what would make a run fail or mislead, in a few simulations. The evaluator must be ngspice.
enum YoStatus yo_check(struct YoEvaluator *evaluator, struct YoFindings **out);

// Returns the number of findings.
size_t yo_findings_count(const struct YoFindings *findings);

// Fills `out` with one of them.
enum YoStatus yo_findings_get(const struct YoFindings *findings,
                              size_t index,
                              struct YoFinding *out);

// Frees findings.
void yo_findings_free(struct YoFindings *findings);

// Calls `work` on rank 0 of a communicator, and has its other ranks simulate until that returns.
//
// Each rank calls this, with `MPI_Comm_c2f` of the communicator, which carries no message of yieldopt's.
// Within `work`, evaluators may have the option `backend` set to "mpi". It needs a library that was built
// with the feature `mpi`.
enum YoStatus yo_with_communicator(int communicator,
                                   YoOnRankZero work,
                                   void *user);

// Returns the text of this thread's last error, which lasts until its next failing call.
const char *yo_last_error(void);

// Returns the file of this thread's last error, or NULL if it has none. It lasts as long as the text.
const char *yo_last_error_file(void);

// Returns the line of this thread's last error, counted from 1, or 0 if it has none.
size_t yo_last_error_line(void);

// Returns what the host's callback returned, if that was the cause of the error, and else 0.
int yo_last_error_code(void);

// A callback that is about to return other than 0 may call this first, to say why.
//
// The call that ran the callback then has this message, file and line as its last error. `file` may be NULL.
void yo_set_host_error(const char *message,
                       const char *file,
                       size_t line);

// Starts a pool of ngspice instances with the problem's circuit.
enum YoStatus yo_evaluator_ngspice(const struct YoProblem *problem,
                                   const struct YoOptions *options,
                                   struct YoEvaluator **out);

// Makes an evaluator of the host's simulator, which is called with `user` on the calling thread.
enum YoStatus yo_evaluator_host(const struct YoProblem *problem,
                                YoSimulate simulate,
                                void *user,
                                struct YoEvaluator **out);

// Does as `yo_evaluator_host`, for a simulator that tells which of its values are clipped.
enum YoStatus yo_evaluator_host_clipped(const struct YoProblem *problem,
                                        YoSimulateClipped simulate,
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

// Returns why a point of the last batch could not be simulated or measured, or NULL if it could.
// The text lasts until the next batch.
const char *yo_evaluator_failure(const struct YoEvaluator *evaluator, size_t point);

// Returns `YO_AT_LEAST` or `YO_AT_MOST` if that value of the last batch is clipped, and else `YO_MEASURED`.
uint8_t yo_evaluator_kind(const struct YoEvaluator *evaluator,
                          size_t point,
                          size_t spec);

// Makes options, all at their defaults.
enum YoStatus yo_options_new(struct YoOptions **out);

// Sets one option from its text, as in `yo_options_set(options, "budget", "200")`.
//
// The names are those of the command's flags, with `_` for `-`, and `docs/commands.md` lists them. A switch, such as
// `require_proof`, is "true" or "false", and an empty path is none. A run passes over the options of another kind.
//
// Beside those, `library` is `ngspice`, `memory_budget` is `worker_memory` in bytes, and `worker_program` is what
// runs as a worker process. `keep_samples` says whether a report has the values of each die.
enum YoStatus yo_options_set(struct YoOptions *options,
                             const char *name,
                             const char *value);

// Has `token` end the runs that are made with these options, which then report what they have so far.
// In an ngspice evaluator that is made with them, it also interrupts the simulations that are running.
enum YoStatus yo_options_set_cancel(struct YoOptions *options,
                                    const struct YoCancel *token);

// Has searches tell `callback` of their best design so far. It may be NULL.
enum YoStatus yo_options_set_best_design(struct YoOptions *options, YoBestDesign callback);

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

// Reads one of the built-in problems, such as "ota".
enum YoStatus yo_problem_built_in(const char *name, struct YoProblem **out);

// Frees a problem. What was made from it stays valid.
void yo_problem_free(struct YoProblem *problem);

// Returns how many there are of a `kind`, such as `YO_SPECS`.
size_t yo_problem_count(const struct YoProblem *problem, uint32_t kind);

// Returns the name of one of them, or NULL if there is no such one.
const char *yo_problem_name(const struct YoProblem *problem, uint32_t kind, size_t index);

// Fills `design`, which has room for each design variable, with the starting design.
enum YoStatus yo_problem_start(const struct YoProblem *problem, double *design);

// Fills `values` with the process variables' physical values, for a design and a sample of unit normals.
enum YoStatus yo_problem_process_values(const struct YoProblem *problem,
                                        const double *design,
                                        const double *sample,
                                        double *values);

// Fills `out` with the range of one design variable.
enum YoStatus yo_problem_variable(const struct YoProblem *problem,
                                  size_t index,
                                  struct YoVariable *out);

// Fills `out` with the limits of one spec.
enum YoStatus yo_problem_spec(const struct YoProblem *problem, size_t index, struct YoSpec *out);

// Fills `out` with what one corner sets.
enum YoStatus yo_problem_corner(const struct YoProblem *problem,
                                size_t index,
                                struct YoCorner *out);

// Fills `out` with the goal.
enum YoStatus yo_problem_goal(const struct YoProblem *problem, struct YoGoal *out);

// Makes the text of the designer's netlist with the values of `design`. The caller frees it with `yo_text_free`.
enum YoStatus yo_problem_sized_netlist(const struct YoProblem *problem,
                                       const double *design,
                                       char **out);

// Frees a report.
void yo_report_free(struct YoReport *report);

// Fills `out` with the yield.
enum YoStatus yo_report_yield(const struct YoReport *report, struct YoYield *out);

// Fills `design`, which has room for each design variable.
enum YoStatus yo_report_design(const struct YoReport *report, double *design);

// Returns 1 if the progress callback or a cancel token ended the run, and else 0.
int yo_report_cancelled(const struct YoReport *report);

// Returns 1 if the run had a target yield and has not met it, as when the command ends with status 1, and else 0.
int yo_report_misses_goal(const struct YoReport *report);

// Returns all of the report, as in `result.json`.
const char *yo_report_json(const struct YoReport *report);

// Returns one of the things that may make the result misleading, or NULL past the last.
const char *yo_report_warning(const struct YoReport *report, size_t index);

// Returns the report as one self-contained HTML page, as in `report.html`.
const char *yo_report_page(const struct YoReport *report);

// Fills `out` with the simulations behind the yield. The run must have had the option `keep_samples`.
enum YoStatus yo_report_samples(const struct YoReport *report,
                                struct YoSamples *out);

// Points `out` at one value for each of those simulations, NaN where none was measured.
// `kind` is `YO_SPECS` or `YO_PROCESS_VARIABLES`, and `index` picks one of those.
enum YoStatus yo_report_values(const struct YoReport *report,
                               uint32_t kind,
                               size_t index,
                               const double **out);

// Sizes the evaluator's problem, then verifies the design. `progress` may be NULL.
enum YoStatus yo_optimize(struct YoEvaluator *evaluator,
                          const struct YoOptions *options,
                          YoProgress progress,
                          void *user,
                          struct YoReport **out);

// Estimates the yield of `design`, which has a value for each design variable. `progress` may be NULL.
// So may `design`, for the one that the options name, or else the start.
enum YoStatus yo_evaluate(struct YoEvaluator *evaluator,
                          const double *design,
                          const struct YoOptions *options,
                          YoProgress progress,
                          void *user,
                          struct YoReport **out);

// Starts a search from the problem's starting design.
enum YoStatus yo_search_new(const struct YoProblem *problem,
                            const struct YoOptions *options,
                            struct YoSearch **out);

// Frees a search.
void yo_search_free(struct YoSearch *search);

// Fills `points` with those to simulate next, which last until the next ask or tell. A count of 0 ends the search.
enum YoStatus yo_search_ask(struct YoSearch *search,
                            struct YoPoints *points);

// Takes a value for each spec of each point that was asked for. NaN marks a missing value, as for `YoSimulate`.
enum YoStatus yo_search_tell(struct YoSearch *search,
                             const double *values);

// Does the same, with a kind for each value, such as `YO_AT_LEAST`. If `kinds` is NULL, none is clipped.
enum YoStatus yo_search_tell_clipped(struct YoSearch *search,
                                     const double *values,
                                     const uint8_t *kinds);

// Fills `design`, which has room for each design variable, with the best design so far.
enum YoStatus yo_search_best(const struct YoSearch *search, double *design);

// Simulates a batch of one point, and keeps every node and branch. The evaluator must be ngspice.
enum YoStatus yo_waveforms(struct YoEvaluator *evaluator,
                           const struct YoPoints *point,
                           struct YoWaveforms **out);

// Returns the number of vectors.
size_t yo_waveforms_count(const struct YoWaveforms *waveforms);

// Fills `out` with one of them.
enum YoStatus yo_waveforms_get(const struct YoWaveforms *waveforms,
                               size_t index,
                               struct YoWaveform *out);

// Returns the first analysis that failed, with the cause, or NULL if none did. Such a one has no vectors.
const char *yo_waveforms_failure(const struct YoWaveforms *waveforms);

// Frees waveforms.
void yo_waveforms_free(struct YoWaveforms *waveforms);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* YIELDOPT_H */
