#include <stdbool.h>
#include <ngspice/sharedspice.h>

/* Added after version 39, and so resolved only where the library has them. */
int ngSpice_LockRealloc(void);
int ngSpice_UnlockRealloc(void);
int ngSpice_nospinit(void);
int ngSpice_nospiceinit(void);
int ngSpice_Reset(void);
