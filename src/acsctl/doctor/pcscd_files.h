#pragma once

#include "acsctl/doctor/bundles.h"
