#pragma once

#include "acsctl/doctor/diagnosis.h"
