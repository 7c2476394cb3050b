/* The doctor's look at ifd-acs.conf, pcscd's driver directory and reader.conf. */
#pragma once

#include "acsctl/doctor/diagnosis.h"

void check_config(struct diagnosis *diagnosis);
void check_bundles(struct diagnosis *diagnosis);
/* `named` is the file or directory that --reader-conf gives, or NULL. */
void check_reader_conf(struct diagnosis *diagnosis, const char *named);
